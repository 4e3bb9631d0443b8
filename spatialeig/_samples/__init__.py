"""The one resolver, from a user's arguments to checked samples and their groupings."""
