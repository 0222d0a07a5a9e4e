// An angle bracket that carries a motor, in millimetres. It is bolted to a wall at x = 0.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 10, 120, 150};
Box(2) = {0, 0, 140, 300, 120, 10};
Cylinder(3) = {230, 60, 130, 0, 0, 30, 25};
BooleanUnion(4) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
BooleanDifference(5) = { Volume{4}; Delete; }{ Volume{3}; Delete; };

Physical Volume("bracket") = {5};
Physical Surface("wall") = Surface In BoundingBox{-1, -1, -1, 1, 121, 151};
Physical Surface("seat") = Surface In BoundingBox{204, 34, 139, 256, 86, 151};
