version: 1
materials:
  metal:
    density: 2500
    specific_heat: 1000
    conductivity: 4000
    elastic: {modulus: 70 GPa, poisson: 0.3, expansion: 23e-6}
    source: illustrative
  winding:
    wound:
      fibre: {material: fused_silica, diameter: 80 um}
      coatings: [{material: secondary_coating, diameter: 165 um}]
      potting: epoxy
      pitch: 170 um
