"""A correct Daraja merchant on Django, with its wallets in MariaDB."""
