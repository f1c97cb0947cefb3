"""The Minimum Set of Data of EN 15722. Only `decoder` loads asn1tools, which is heavy."""
