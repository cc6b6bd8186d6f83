#include "net/path_sockets.hpp"

#include <algorithm>

namespace triage::udp {

void PathSockets::set_specs(std::vector<PathSpec> specs) {
  specs.resize(std::max<std::size_t>(specs.size(), 1));
  is_bonded_ |= specs.size() > 1 || specs.front().max_kbit_per_second > 0;
  for (auto entry = lines_.begin(); entry != lines_.end();) {
    const bool stays = std::ranges::count(specs, entry->second.spec.name, &PathSpec::name) > 0;
    if (!stays) {
      close(entry->second);
    }
    entry = stays ? std::next(entry) : lines_.erase(entry);
  }
  for (const PathSpec& spec : specs) {
    const auto known = std::ranges::find(lines_, spec.name,
                                         [](const auto& entry) { return entry.second.spec.name; });
    lines_[known != lines_.end() ? known->first : free_id()].spec = spec;
  }
}

std::vector<wire::PathId> PathSockets::review(std::span<const wire::Address> destinations,
                                              Time now) {
  std::vector<wire::PathId> changed;
  for (auto& [id, line] : lines_) {
    if (line.spec.name.empty()) {
      const auto first = destinations.empty() ? std::nullopt : std::optional(destinations.front());
      if (!line.transport) {
        open(id, line, open_towards(first, link_.multicast));
      }
      line.binding = first ? std::optional(PathBinding{.destination = *first}) : std::nullopt;
    } else if (!destinations.empty() && reopen(id, line, destinations, now)) {
      changed.push_back(id);
    }
  }
  return changed;
}

void PathSockets::note_unanswered(wire::PathId path, Time now) {
  constexpr Duration kLongestSetUp = std::chrono::seconds(4);  // of a modem that has its address
  Line& line = lines_.at(path);
  if (line.transport && line.binding && now - line.opened_at > kLongestSetUp) {
    warn_once(line, "gets no answer, although another does. If its link works, " +
                        routing_advice(*line.binding, line.has_device));
  }
}

void PathSockets::close_all() {
  for (auto& [id, line] : lines_) {
    close(line);
  }
}

void PathSockets::send(wire::PathId path, Bytes datagram) const {
  const auto known = lines_.find(path);
  if (known != lines_.end() && known->second.transport && known->second.binding) {
    known->second.transport->send(std::move(datagram), known->second.binding->destination);
  }
}

bool PathSockets::has_backlog() const {
  const Transport* only = is_bonded_ ? nullptr : lines_.begin()->second.transport.get();
  return only != nullptr && only->has_backlog();
}

// In turn, so that what is still on its way for a path that has gone does not count for a new one.
wire::PathId PathSockets::free_id() {
  while (is_bonded_ && lines_.contains(next_id_)) {
    next_id_ = (next_id_ + 1) % wire::kMostPaths;
  }
  return next_id_;
}

bool PathSockets::reopen(wire::PathId id, Line& line, std::span<const wire::Address> destinations,
                         Time now) {
  const std::optional<PathBinding> binding = find_binding(line.spec.name, destinations);
  if (binding == line.binding && line.transport) {
    return false;
  }
  const bool had_socket = line.transport != nullptr;
  close(line);
  std::optional<BoundSocket> bound = binding ? open_bound(*binding) : std::nullopt;
  if (!bound) {
    warn_once(line, "is not up, or has no address of the IP version of " + link_.uri.host +
                        ". It is used as soon as it is: check its name, as by 'ip address'");
    return had_socket;
  }
  link_.log.change("path ", +id, " is ", line.spec.name, ", from ", to_string(binding->source));
  line.binding = binding;
  line.has_device = bound->has_device;
  line.opened_at = now;
  if (!line.has_device) {
    warn_once(line, "cannot be bound to its device, so its packets may leave by another: " +
                        routing_advice(*binding, false));
  }
  open(id, line, std::move(bound->socket));
  return true;
}

void PathSockets::open(wire::PathId id, Line& line, Socket socket) {
  // Paths come and go, so what the system refuses on one is no news.
  line.transport = std::make_unique<Transport>(std::move(socket), std::bind_front(listener_, id),
                                               is_bonded_ ? nullptr : link_.warn, link_.log);
  loop_.add(*line.transport);
}

void PathSockets::close(Line& line) {
  if (line.transport) {
    loop_.remove(*line.transport);
  }
  line.transport.reset();
  line.binding.reset();
}

void PathSockets::warn_once(Line& line, const std::string& text) {
  if (!std::exchange(line.has_warned, true)) {
    warnings_.push_back("the path " + line.spec.name + " " + text);
  }
}

}  // namespace triage::udp
