from greenlot.cli import main

main()
