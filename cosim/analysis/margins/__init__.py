"""How much further delay or gain a link can take before its loop stops settling."""
