// A welded frame, in millimetres: two rails and two cross members of I section, and four seats for a pump.
SetFactory("OpenCASCADE");
length = 2200; track = 500;             // along x, and between the rails' centres
height = 80; width = 60; wall = 8;      // of the section, whose top is at z = 0
seat = 100; rise = 16; weld = 6;        // a seat's length and height, and the leg of its fillet welds
seats[] = {800, 1400};                  // their centres

For side In {0:1}
  y = side * track;
  Box(newv) = {0, y - width / 2, -wall, length, width, wall};
  Box(newv) = {0, y - width / 2, -height, length, width, wall};
  Box(newv) = {0, y - wall / 2, -height, length, wall, height};

  x = width / 2 + side * (length - width);
  Box(newv) = {x - width / 2, 0, -wall, width, track, wall};
  Box(newv) = {x - width / 2, 0, -height, width, track, wall};
  Box(newv) = {x - wall / 2, 0, -height, wall, track, height};

  For k In {0:1}
    low = seats[k] - seat / 2; high = seats[k] + seat / 2;
    xs[] = {low - weld, high + weld, high, high, low, low};
    zs[] = {0, 0, weld, rise, rise, weld};
    p = newp; l = newl;
    For i In {0:5}
      Point(p + i) = {xs[i], y - width / 2, zs[i]};
    EndFor
    For i In {0:5}
      Line(l + i) = {p + i, p + (i + 1) % 6};
    EndFor
    loop = newll; Curve Loop(loop) = {l:l + 5};
    s = news; Plane Surface(s) = {loop};
    Extrude {0, width, 0} { Surface{s}; }
  EndFor
EndFor

parts[] = Volume{:};
frame[] = BooleanUnion{ Volume{parts[0]}; Delete; }{ Volume{parts[{1:#parts[] - 1}]}; Delete; };

// A mount bears on a square under each corner.
For k In {0:3}
  pads[k] = news;
  Rectangle(pads[k]) = {(k % 2) * (length - width), Floor(k / 2) * track - width / 2, -height, width, width};
EndFor
BooleanFragments{ Volume{frame[]}; Delete; }{ Surface{pads[]}; Delete; }

For k In {0:3}
  x = (k % 2) * (length - width); y = Floor(k / 2) * track - width / 2;
  Physical Surface(Sprintf("mount%g", k + 1)) =
    Surface In BoundingBox{x - 1, y - 1, -height - 1, x + width + 1, y + width + 1, -height + 1};
EndFor
Physical Surface("feet") = Surface In BoundingBox{0, -width, rise - 1, length, track + width, rise + 1};
Physical Volume("steel") = Volume{:};
