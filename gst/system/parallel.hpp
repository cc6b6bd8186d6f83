#pragma once

#include <cstddef>
#include <functional>

namespace triage::host {

// Runs `job` for each number below `count` on all cores. `progress` gets the number that are done,
// from one thread at a time. The first exception stops the rest and is thrown again here.
void run_on_all_cores(
    std::size_t count, const std::function<void(std::size_t)>& job,
    const std::function<void(std::size_t)>& progress = [](std::size_t) {});

}  // namespace triage::host
