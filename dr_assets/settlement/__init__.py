"""From what each meter delivered to who is paid what."""
