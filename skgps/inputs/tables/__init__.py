"""Arrays and data frames of any library, read column by column."""
