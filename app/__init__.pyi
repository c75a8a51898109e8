# The public names. lazy_loader reads this file, and needs relative imports; "as" tells type checkers to export a name.
from .page.mesa_views import PlayPacer as PlayPacer
from .page.mesa_views import ProfileView as ProfileView
from .page.mesa_views import RingView as RingView
