from urbansim.cli import main

main()
