"""Pages and tables that people read: a report per record, and population statistics."""
