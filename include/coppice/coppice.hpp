// Coppice: an embedded, ordered, transactional key-value store. This header declares all of it.
#pragma once

// IWYU pragma: begin_exports
#include "coppice/backup.hpp"
#include "coppice/codec.hpp"
#include "coppice/cursor.hpp"
#include "coppice/database.hpp"
#include "coppice/error.hpp"
#include "coppice/fork.hpp"
#include "coppice/inspect.hpp"
#include "coppice/options.hpp"
#include "coppice/replacement.hpp"
#include "coppice/replication.hpp"
#include "coppice/reports.hpp"
#include "coppice/salvage.hpp"
#include "coppice/secret.hpp"
#include "coppice/table.hpp"
#include "coppice/transaction.hpp"
#include "coppice/typed.hpp"
#include "coppice/value_reader.hpp"
#include "coppice/watch.hpp"
// IWYU pragma: end_exports
