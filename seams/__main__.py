from seams.cli.app import main

main()
