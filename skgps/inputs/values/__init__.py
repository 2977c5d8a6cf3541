"""Numbers, labels and times: their spellings, their codes and their dimensions."""
