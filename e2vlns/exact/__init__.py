"""Searches that place pieces without a fault: finding, counting and estimating perfect boards."""
