"""Running circuits at IonQ."""
