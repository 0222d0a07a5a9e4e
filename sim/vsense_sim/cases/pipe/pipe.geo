// An elbow pipe, in metres: along z from the origin, round a 90 degree bend, then along x.
Geometry.OCCBoundsUseStl = 1;
SetFactory("OpenCASCADE");
outer = 0.15; inner = 0.14; straight = 0.5; bend = 0.3;

Cylinder(1) = {0, 0, 0, 0, 0, straight, outer};
Cylinder(2) = {0, 0, 0, 0, 0, straight, inner};
Torus(3) = {0, 0, 0, bend, outer, Pi / 2};
Torus(4) = {0, 0, 0, bend, inner, Pi / 2};
Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Volume{3, 4}; }
Rotate {{0, 1, 0}, {0, 0, 0}, -Pi / 2} { Volume{3, 4}; }
Translate {bend, 0, straight} { Volume{3, 4}; }
Cylinder(5) = {bend, 0, straight + bend, straight, 0, 0, outer};
Cylinder(6) = {bend, 0, straight + bend, straight, 0, 0, inner};

BooleanUnion(7) = { Volume{1}; Delete; }{ Volume{3, 5}; Delete; };
BooleanUnion(8) = { Volume{2}; Delete; }{ Volume{4, 6}; Delete; };
BooleanDifference(9) = { Volume{7}; Delete; }{ Volume{8}; Delete; };

// Each outer surface reaches further along y than the bore does.
skin[] = Surface{:};
skin[] -= Surface In BoundingBox{-1, -outer + 0.005, -1, 1, outer - 0.005, 2};
Physical Surface("outer") = {skin[]};
Physical Volume("steel") = {9};
