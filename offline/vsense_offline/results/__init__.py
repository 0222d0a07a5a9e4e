"""Result files: the modes that another program solved."""
