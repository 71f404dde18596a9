"""Cutting planes: rows that every solution meets, and the relaxation's optimum does not."""
