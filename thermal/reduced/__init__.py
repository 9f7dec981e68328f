"""The reduced solver: Galerkin projection on a rational Krylov basis."""
