"""Every search method, behind one stepping interface."""
