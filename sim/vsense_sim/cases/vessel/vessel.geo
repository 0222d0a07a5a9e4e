// A pressure vessel, in metres: a cylinder with hemispherical heads, on four pads, with a nozzle above each.
SetFactory("OpenCASCADE");
inner = 1.575; outer = 1.775; height = 6;

For k In {0:1}
  radius = inner + k * (outer - inner);
  Cylinder(10 * k + 1) = {0, 0, 0, 0, 0, height, radius};
  Sphere(10 * k + 2) = {0, 0, 0, radius, -Pi / 2, 0};
  Sphere(10 * k + 3) = {0, 0, height, radius, 0, Pi / 2};
EndFor
For k In {0:3}
  Box(20 + k) = {1.6, -0.3, 4.2, 0.65, 0.6, 0.5};      // pad
  Cylinder(30 + k) = {1.6, 0, 5.3, 0.65, 0, 0, 0.35};  // nozzle
  Cylinder(40 + k) = {1.2, 0, 5.3, 1.2, 0, 0, 0.2};    // its bore
  Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 4 + k * Pi / 2} { Volume{20 + k, 30 + k, 40 + k}; }
EndFor
BooleanUnion(50) = { Volume{11}; Delete; }{ Volume{12, 13, 20:23, 30:33}; Delete; };
BooleanDifference(51) = { Volume{50}; Delete; }{ Volume{1:3, 40:43}; Delete; };

reach = inner + 0.01;
Physical Volume("steel") = {51};
Physical Surface("inner") = Surface In BoundingBox{-reach, -reach, -reach, reach, reach, height + reach};
Physical Surface("pad_undersides") = Surface In BoundingBox{-3, -3, 4.19, 3, 3, 4.21};
skin[] = Surface{:};
skin[] -= Surface In BoundingBox{-reach, -reach, -reach, reach, reach, height + reach};
skin[] -= Surface In BoundingBox{-3, -3, 5.09, 3, 3, 5.51};  // the nozzles' bores
Physical Surface("outer") = {skin[]};
