"""From a recommendation to money: orders, fills, settlement and the rule strategies."""
