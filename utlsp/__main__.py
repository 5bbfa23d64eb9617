from utlsp.cli.main import main

main()
