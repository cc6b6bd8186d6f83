// The `paths` field of the stats: an array with a structure for each path of a bond.
#pragma once

#include <gst/gst.h>

#include "core/link/bond/bond.hpp"
#include "core/link/bond/path_reporter.hpp"
#include "net/link_options.hpp"

namespace triage::gst {

// A path that has a name but no counts is down. Without names there is no field.
void add_path_stats(GstStructure* stats, std::span<const transport::SentPathStats> paths,
                    const udp::PathNames& names);
void add_path_stats(GstStructure* stats, std::span<const transport::ReceivedPathStats> paths,
                    const udp::PathNames& names);

}  // namespace triage::gst
