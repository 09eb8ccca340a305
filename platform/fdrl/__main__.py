from fdrl.cli import main

main()
