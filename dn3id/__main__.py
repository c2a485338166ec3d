from dn3id.cli.main import main

if __name__ == "__main__":
    main()
