"""Embedded Trefftz DG methods for steady Navier–Stokes flow."""
