from rodclimb.cli.main import main

main()
