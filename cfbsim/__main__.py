from cfbsim.cli.main import main

main()
