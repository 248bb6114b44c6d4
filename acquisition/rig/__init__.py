"""The rig by role: polling its sensors, and working its regulators and valves."""
