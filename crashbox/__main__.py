from crashbox.cli import main

main()
