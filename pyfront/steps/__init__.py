"""The steps behind steps/*.sh. Each script has the module of its name, with its options, its command and its work."""
