"""What the job needs to write, verify and repair a store.

Internal: unlike the package's public names, these may change in any release.
"""

from pelve_storage._backup import back_up
from pelve_storage._disk import DAMAGED, move_aside, names_in, replacing
from pelve_storage._errors import Damage, DamagedError, StoreBusyError, listed, refuse
from pelve_storage._format import is_store
from pelve_storage._lock import SchedulerLock, writer_lock
from pelve_storage._mending import DOUBTFUL, ORIGINALS
from pelve_storage._salvage import Salvage
from pelve_storage._set_aside import copy_holdings, is_holdings_copy, set_aside
from pelve_storage._staging import StagedTable, date_of_ticker
from pelve_storage._survey import Survey, naming_damage, refuse_damage, steady_survey
from pelve_storage._tables import JOURNALS, SCHEMAS
from pelve_storage._writer import RunRecord, RunWriter, rewrite_alerts
