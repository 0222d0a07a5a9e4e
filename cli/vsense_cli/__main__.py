from vsense_cli.main import main

main()
