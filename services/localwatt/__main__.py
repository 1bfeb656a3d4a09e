from localwatt.cli.main import main

main()
