"""Several strategic firms: candidates, and the best-response check that decides (Tsimopoulos 2020, chapter 5)."""
