"""The types of controller in configs: `type = "pi"` is `class Config(ControllerConfig)`
in `pi.py`.
"""
