"""Notifications: a fleet's news, sent to phones, mailboxes and webhooks through Apprise."""
