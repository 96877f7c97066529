"""An online motor-imagery brain-computer interface."""
