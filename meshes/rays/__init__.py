"""What faces see, by casting rays: joints, outside air, gas gaps and view factors."""
