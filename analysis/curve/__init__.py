"""The compression curve: Cc, Cr, Ck and the preconsolidation pressure."""
