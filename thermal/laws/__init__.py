"""What is not linear: radiation, natural convection, tables in temperature and thermostats."""
