# Resumes a run at every boot of Windows, and after a crash, until it is finished. As an administrator:
#   .\resume-at-boot.ps1 -Rowe C:\rowecell\.venv\Scripts\rowe.exe -Run C:\runs\bh1
param(
    [Parameter(Mandatory)] [string] $Rowe,
    [Parameter(Mandatory)] [string] $Run
)
$ErrorActionPreference = "Stop"
$Run = (Resolve-Path $Run).Path.TrimEnd("\")

$action = New-ScheduledTaskAction -Execute (Resolve-Path $Rowe).Path -Argument "resume `"$Run`""
# Resuming a run that is running or finished does nothing, so it is simply tried every two minutes.
$triggers = @(
    (New-ScheduledTaskTrigger -AtStartup),
    (New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 2))
)
# By default a task is stopped after three days, and when the computer goes on to its battery.
$settings = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) -MultipleInstances IgnoreNew `
    -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries -StartWhenAvailable -Priority 4
$principal = New-ScheduledTaskPrincipal -UserId "$env:USERDOMAIN\$env:USERNAME" -LogonType S4U

$name = "Rowecell $(Split-Path $Run -Leaf)"
Register-ScheduledTask -TaskName $name -Action $action -Trigger $triggers -Settings $settings -Principal $principal
Write-Host "When the test is over: Unregister-ScheduledTask '$name'"
