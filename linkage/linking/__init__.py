"""The multiple-systems route: links from a source such as rules, and estimates from the links."""
