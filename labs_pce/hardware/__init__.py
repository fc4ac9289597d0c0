"""Native circuits, shots, noise, mitigation and IonQ jobs."""
