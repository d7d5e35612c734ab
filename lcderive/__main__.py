from lcderive.cli.main import main

main()
