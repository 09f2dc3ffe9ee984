import os
import secrets

SECRET_KEY = secrets.token_hex()  # nothing is signed
ALLOWED_HOSTS = ["127.0.0.1", "localhost"]
INSTALLED_APPS = ["wallet"]
ROOT_URLCONF = "wallet.views"
# Without CommonMiddleware a reply has no Content-Length, so runserver closes each connection.
# On one that it keeps open, every reply stalls for a delayed TCP acknowledgement.
MIDDLEWARE: list[str] = []
DATA_UPLOAD_MAX_MEMORY_SIZE = 64 * 1024
USE_TZ = True
TIME_ZONE = "Africa/Nairobi"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
DATABASES = {
    "default": {
        "ENGINE": "django.db.backends.mysql",
        "HOST": "127.0.0.1",
        "PORT": os.environ.get("MYSQL_TCP_PORT", "3306"),
        "USER": "shop",
        "NAME": "shop",
        # A validation has 8 seconds, so it must not wait longer for a database that hangs.
        "OPTIONS": {"charset": "utf8mb4", "connect_timeout": 3, "read_timeout": 3},
    }
}
