# The material library. SI units: density kg/m3, specific_heat J/(kg K), conductivity W/(m K);
# elastic modulus and bulk Pa, expansion 1/K; a winding's diameters and pitch m.
# A case file adds to it or overrides it under `materials:`.
version: 1
materials:
  aluminium_alloy:
    density: 2700
    specific_heat: 930
    conductivity: 140
    source: >-
      Breslavsky et al. 2017, doi 10.15587/1729-4061.2017.93320, section 5, the housing.
      The paper prints a specific heat of 0.93 J/(kg K) and means kJ. Its film coefficient is 60 W/(m2 K).
    elastic:
      modulus: 70e9
      poisson: 0.33
      expansion: 23e-6
      source: Illustrative. The paper gives none.
  fibre_coil:
    density: 2200
    specific_heat: 920
    conductivity: 1.4
    source: >-
      Breslavsky et al. 2017, doi 10.15587/1729-4061.2017.93320, section 5, the coil.
      Its film coefficient of 60 W/(m2 K) is unused once the coil is insulated. Its density and conductivity are
      those of solid silica: a real winding is mostly polymer, and is nearer to potted_coil.

  # Typical values near room temperature, as each source gives them. See docs/materials.md.
  aluminium_6061:
    density: 2700
    specific_heat: 896
    conductivity: 167
    source: >-
      https://btimetals.com/aerospace_metal/aluminum_6061_tubes, temper T6. The specific heat is at 100 C, the
      others at 20 C.
    elastic:
      modulus: 69e9
      poisson: 0.33
      expansion: 23.6e-6
      source: >-
        github.com/FreeCAD/FreeCAD at db8be09,
        src/Mod/Material/Resources/Materials/Standard/Metal/Aluminum/Aluminum-6061-T6.FCMat. Expansion:
        https://amesweb.info/Materials/Linear-Thermal-Expansion-Coefficient-Metals.aspx.
  aluminium_7075:
    density: 2810
    specific_heat: 960
    conductivity: 130
    source: >-
      github.com/FreeCAD/FreeCAD at 8fc1145,
      src/Mod/Material/Resources/Materials/Standard/Metal/Aluminum/Aluminum-7075-T6.FCMat.
    elastic:
      modulus: 71.7e9
      poisson: 0.33
      expansion: 23.6e-6
      source: The same file as the thermal constants.
  stainless_304:
    density: 8030
    specific_heat: 500
    conductivity: 16.2
    source: >-
      https://alloysintl.com/?p=6124, the data sheet of type 304.
    elastic:
      modulus: 200e9
      poisson: 0.3
      expansion: 17.2e-6
      source: >-
        github.com/FreeCAD/FreeCAD at 57eb78a,
        src/Mod/Material/Resources/Materials/Standard/Metal/Steel/Steel-X5CrNi18-10.FCMat. Expansion:
        https://pdfslide.us/documents/thermal-expansion-data-table.html, table B.6.
  titanium_6al4v:
    density: 4430
    specific_heat: 553
    conductivity: 6.7
    source: >-
      github.com/FreeCAD/FreeCAD at 0a094d4,
      src/Mod/Material/Resources/Materials/Standard/Metal/Titanium/Ti-6Al-4V.FCMat.
    elastic:
      modulus: 114e9
      poisson: 0.33
      expansion: 8.6e-6
      source: The same file as the thermal constants.
  invar:
    density: 8150
    specific_heat: 515
    conductivity: 13.5
    source: >-
      github.com/FreeCAD/FreeCAD at 1da9723,
      src/Mod/Material/Resources/Materials/Standard/Metal/Alloys/Invar-Generic.FCMat.
    elastic:
      modulus: 140e9
      poisson: 0.29
      expansion: 1.25e-6
      source: The same file as the thermal constants.
  kovar:
    density: 8300
    specific_heat: 460
    conductivity: 17
    source: >-
      https://www.ninesteel-ss.com/products/kovar-alloy, ASTM F15.
  mu_metal:
    density: 8700
    specific_heat: 460
    conductivity: 19
    source: >-
      https://pmlindia.com/pages/nife-soft-magnetic-alloys-and-their-properties, the column Mumetal.
    elastic:
      modulus: 200e9
      poisson: 0.3
      expansion: 13e-6
      source: Illustrative.
  copper:
    density: 8960
    specific_heat: 385
    conductivity: 401
    source: >-
      github.com/ElmerCSC/elmerfem at ec4bb2c, ElmerGUI/Application/edf/egmaterials.xml, 'Copper (generic)'.
  brass:
    density: 8400
    specific_heat: 380
    conductivity: 120
    source: >-
      github.com/CalebBell/ht at 0c9af07, ht/insulation.py, 'Metals, brass', from DIN EN 12524.
  fused_silica:
    density: 2200
    specific_heat: 750
    conductivity: 1.4
    source: >-
      github.com/CalebBell/ht at 0c9af07, ht/insulation.py, 'Glass, quartz', from DIN EN 12524.
    elastic:
      modulus: 73e9
      poisson: 0.17
      expansion: 0.55e-6
      source: Illustrative.
  alumina:
    density: 3800
    specific_heat: 775
    conductivity: 24
    source: >-
      96% Al2O3. Conductivity: http://canarytec.com/A1-AL2O3-C.html gives 24.7, and the substrates page of
      https://gnaxel.ru at least 24. The others: http://www.ferrotec-nord.com/support/property-materials.
    elastic:
      modulus: 340e9
      poisson: 0.21
      expansion: 7.3e-6
      source: http://canarytec.com/A1-AL2O3-C.html. The expansion is the mean up to 1000 C.
  bismuth_telluride:
    density: 7740
    specific_heat: 154.4
    conductivity: 1.6
    source: >-
      https://docs.feelpp.org/toolboxes/latest/thermoelectric/peltier/index.html, the 'Thermoelectric Material' of
      its Peltier example. The page does not name the compound; the density is that of Bi2Te3.
  fr4:
    density: 1850
    specific_heat: 940
    conductivity: {in_plane: 1.059, through: 0.343}    # bare laminate
    source: >-
      Conductivity: Sarvar, Poole and Witting, doi 10.1007/BF02662823, the abstract. Density:
      http://m.oem-pcb.com/news/fr-4-properties-custom-design-circuit-board-el-3641633.html. Specific heat:
      https://pmc.ncbi.nlm.nih.gov/articles/PMC7340094/table/T6, the laminate Isola HR370.
  epoxy:
    density: 1200
    specific_heat: 1400
    conductivity: 0.2
    source: >-
      github.com/CalebBell/ht at 0c9af07, ht/insulation.py, 'Plastics, epoxy resin', from DIN EN 12524.
    elastic:
      modulus: 3e9
      poisson: 0.35
      expansion: 60e-6
      source: Illustrative, for a hard grade below its glass transition.
  silicone_filled:
    density: 1450
    specific_heat: 1000
    conductivity: 0.5
    source: >-
      github.com/CalebBell/ht at 0c9af07, ht/insulation.py, 'Sealant, silicone, filled', from DIN EN 12524.
    elastic:
      modulus: 5e6
      bulk: 1.5e9
      expansion: 200e-6
      source: Illustrative.
  ptfe:
    density: 2200
    specific_heat: 1000
    conductivity: 0.25
    source: >-
      github.com/CalebBell/ht at 0c9af07, ht/insulation.py, 'Plastics, polytetrafluoroethylene (PTFE)', from
      DIN EN 12524.
  peek:
    density: 1340
    specific_heat: 1410
    conductivity: 0.299
    source: >-
      github.com/FreeCAD/FreeCAD at 7c4954b,
      src/Mod/Material/Resources/Materials/Standard/Thermoplast/PEEK-Generic.FCMat, an average over grades.
    elastic:
      modulus: 3.7e9
      poisson: 0.39
      expansion: 50e-6
      source: Illustrative.
  air:
    density: 1.205
    specific_heat: 1005
    conductivity: 0.0257
    source: >-
      github.com/ElmerCSC/elmerfem at ec4bb2c, ElmerGUI/Application/edf/egmaterials.xml, 'Air (room
      temperature)'.

  # A potted winding, and its polymers. They differ widely between makers, and stiffen in the cold.
  potted_coil:
    wound:
      fibre: {material: fused_silica, diameter: 125e-6}
      coatings:
        - {material: primary_coating, diameter: 190e-6}
        - {material: secondary_coating, diameter: 245e-6}
      potting: coil_potting
      pitch: 255e-6
    source: Illustrative. Its constants follow from its make-up.
  primary_coating:
    density: 1100
    specific_heat: 1600
    conductivity: 0.21
    source: Illustrative.
    elastic: {modulus: 1e6, bulk: 2e9, expansion: 220e-6, source: Illustrative.}
  secondary_coating:
    density: 1100
    specific_heat: 1600
    conductivity: 0.21
    source: Illustrative.
    elastic: {modulus: 1e9, poisson: 0.4, expansion: 80e-6, source: Illustrative.}
  coil_potting:
    density: 1100
    specific_heat: 1600
    conductivity: 0.21
    source: Illustrative.
    elastic: {modulus: 100e6, bulk: 2.5e9, expansion: 150e-6, source: Illustrative.}
