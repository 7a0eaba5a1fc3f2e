from bkrige_cli.cli.main import main

main()
