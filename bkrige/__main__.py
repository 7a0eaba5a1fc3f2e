from bkrige_cli.app.cli.main import main

main()
