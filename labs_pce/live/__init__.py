"""The one live run that the widget and the dashboard steer."""
