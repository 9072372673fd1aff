import os

OFF = set(os.environ.get("OFF", "").split(","))
P = dict(p.split("=") for p in OFF if "=" in p)
