"""The keywords and parameters of Abaqus and CalculiX that are read, or known to be harmless.

Harmless means that it cannot change the mesh, its names, or which faces pass how much heat. Anything that is
in no list here is named in a warning. All are spelt in capitals, without spaces.
"""

import re
from collections.abc import Iterable

from meshes.readers.abaqus_cards import Card
from meshes.readers.listing import Listing

# The keywords that are read, each with its parameters that are read or harmless.
READ = {
    "NODE": "NSET INPUT SYSTEM",
    "ELEMENT": "TYPE ELSET INPUT",
    "NSET": "NSET ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "ELSET": "ELSET GENERATE INSTANCE INTERNAL UNSORTED",
    "SURFACE": "NAME TYPE INTERNAL COMBINE CROP TRIM",
    "PART": "NAME",
    "INSTANCE": "NAME PART",
    "ASSEMBLY": "NAME",
    "SYSTEM": "",
    "PARAMETER": "",
    "SOLIDSECTION": "ELSET MATERIAL CONTROLS ORIENTATION",
    "TIE": "NAME POSITIONTOLERANCE TYPE ADJUST CYCLICSYMMETRY NOROTATION NOTHICKNESS NOPORE CONSTRAINTRATIO "
    "NOELECTRICPOTENTIAL NOTEMPERATURE",
    "CONTACTPAIR": "INTERACTION TYPE TIED ADJUST SMALLSLIDING SMOOTH HCRIT EXTENSIONZONE NOTHICKNESS CPSET "
    "MECHANICALCONSTRAINT SUPPLEMENTARYCONSTRAINTS TRACKING WEIGHT",
    "SURFACEINTERACTION": "NAME",
    "SURFACEBEHAVIOR": "PRESSURE-OVERCLOSURE NOSEPARATION PENALTY DIRECT AUGMENTEDLAGRANGE",
    "GAPCONDUCTANCE": "PRESSURE DEPENDENCIES",
    "CLEARANCE": "MASTER SLAVE MAIN SECONDARY VALUE",
    "CONTACT": "",
    "CONTACTINCLUSIONS": "ALLEXTERIOR",
    "CONTACTEXCLUSIONS": "",
    "CONTACTPROPERTYASSIGNMENT": "",
}
# A case gives these again, and `inspect` lists them.
LOADS = [
    "BOUNDARY",
    "CFLUX",
    "DFLUX",
    "DSFLUX",
    "FILM",
    "SFILM",
    "CFILM",
    "RADIATE",
    "SRADIATE",
    "CRADIATE",
    "CLOAD",
    "DLOAD",
    "DSLOAD",
    "TEMPERATURE",
    "INITIALCONDITIONS",
    "FIELD",
    "CAVITYDEFINITION",
]
HARMLESS = re.compile(
    "|".join(
        [
            # Headings, ends and output
            r"HEADING|PREPRINT|END(PART|INSTANCE|ASSEMBLY|STEP|LOADCASE)?|RESTART|MONITOR|FILEFORMAT",
            r"(NODE|EL|ELEMENT|CONTACT|ENERGY|SECTION|FACE|RADIATION|MODAL|INTEGRATED)?(OUTPUT|PRINT|FILE)",
            r"TIMEPOINTS",
            # Steps and the control of the solver
            r"STEP|HEATTRANSFER|STATIC|DYNAMIC|FREQUENCY|BUCKLE|VISCO|MODALDYNAMIC|STEADYSTATEDYNAMICS",
            r"(UN)?COUPLEDTEMPERATURE-DISPLACEMENT|COUPLEDTHERMAL-ELECTRICAL?|NOANALYSIS|LOADCASE",
            r"(SOLVER|SECTION|CONTACT)?CONTROLS|SOLUTIONTECHNIQUE|BULKVISCOSITY|MODALDAMPING",
            # Materials, and what loads refer to
            r"MATERIAL|CONDUCTIVITY|DENSITY|SPECIFICHEAT|LATENTHEAT|EXPANSION|(HYPER|VISCO)?ELASTIC|PLASTIC",
            r"CREEP|DAMPING|DEPVAR|USERMATERIAL|ELECTRICALCONDUCTIVITY|(JOULE|INELASTIC)HEATFRACTION",
            r"HEATGENERATION|ORIENTATION|DISTRIBUTION(TABLE)?|PHYSICALCONSTANTS|AMPLITUDE|FILMPROPERTY",
            r"EMISSIVITY|SURFACEPROPERTY|(RADIATION)?VIEWFACTOR",
            # Mechanics alone
            r"FRICTION|CONTACTDAMPING|CONTACTSTABILIZATION|TRANSFORM|NORMAL",
            # Properties of elements that are themselves named as left out
            r"(SHELL|BEAM|MEMBRANE|CONNECTOR|COHESIVE|GASKET)(GENERAL)?SECTION|MASS|ROTARYINERTIA|SPRING",
            r"DASHPOT|HEATCAP|GAP|TRANSVERSESHEARSTIFFNESS",
        ]
    )
)
CONSTRAINTS = ("EQUATION", "MPC", "COUPLING", "EMBEDDEDELEMENT", "SHELLTOSOLIDCOUPLING")
OF_A_COUPLING = ("KINEMATIC", "DISTRIBUTING")


def name_the_rest(cards: Iterable[Card], listing: Listing) -> None:
    for card in cards:
        if card.keyword in READ:
            for option in card.options:
                if option and option not in READ[card.keyword].split():
                    listing.not_read(f"{option} of *{card.keyword}", card.place)
        elif card.keyword in CONSTRAINTS:
            listing.constraint(f"*{card.keyword}", card.place)
        elif card.keyword not in (*LOADS, *OF_A_COUPLING) and not HARMLESS.fullmatch(card.keyword):
            listing.not_read(f"*{card.keyword}", card.place)
