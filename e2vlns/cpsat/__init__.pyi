from . import checking as checking
from . import forms as forms
from . import solving as solving
