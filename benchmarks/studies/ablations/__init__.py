"""What each rule of the library buys, on the development problems."""
