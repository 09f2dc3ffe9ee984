#!/usr/bin/python3
"""Runs Django's commands for the wallet."""
import os

from django.core.management import execute_from_command_line
from django.core.servers.basehttp import WSGIServer

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "wallet.settings")
    # runserver lets only 10 connections wait, and a burst of payments has more.
    WSGIServer.request_queue_size = 128
    execute_from_command_line()
