from stressopt.cli import main

main()
