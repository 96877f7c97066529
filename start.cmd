@echo off
rem Double-click this file to open the start window. The first time, it sets up .venv.
where py >nul 2>nul
if errorlevel 1 (python "%~dp0scripts\bootstrap.py" start %*) else (py -3 "%~dp0scripts\bootstrap.py" start %*)
if errorlevel 1 pause
