"""The kinds of resource, homes and sites, behind one interface. Nothing above asks which kind it has."""
