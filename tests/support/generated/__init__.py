"""Models drawn from the grammar of formulas, and an evaluator that shares no code with greenlot.

| Module | Job |
| --- | --- |
| `model` | An item's tables and its extension, as data and as files |
| `grammar`, `drawing` | Random expressions, and whole models made of them |
| `language`, `panels`, `cycle`, `evaluator` | What one plan earns, and which rows it keeps |
| `witnesses` | Plans to hold a claim against: faces, thresholds, a scatter and short climbs |
| `claims`, `translation` | The two checks. Only they import greenlot |
| `reduction` | A smaller model that fails in the same way |
"""
