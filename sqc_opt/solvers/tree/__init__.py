"""Methods that search the tree itself. They share no algebra with the MIPs."""
