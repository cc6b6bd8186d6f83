#include "tools/serve/gateway.hpp"

#include "core/base/text.hpp"
#include "net/clock.hpp"

namespace triage::serve {
namespace {

using namespace std::chrono_literals;

// Without a sender, for a stream of a pattern. Its viewers stay through an outage of this length.
constexpr Duration kStreamLife = 30s;
constexpr Duration kRestartWait = 2s;  // after a failure

}  // namespace

Gateway::Stream::Stream(bridge::Console& whole, const std::string& id)
    : console(whole, quote(id) + ": ") {}

Gateway::Gateway(Fleet fleet, bridge::Console& console)
    : console_(console), fleet_(std::make_shared<Fleet>(std::move(fleet))), gate_(fleet_, console) {
  add_named_streams();
  step({});
}

// They end side by side, since each waits for its viewers' last NACKs.
Gateway::~Gateway() {
  for (auto& [id, stream] : streams_) {
    end(stream);
  }
}

void Gateway::step(Duration patience) {
  for (const std::string& id : gate_.take_wanted(patience)) {
    if (streams_.contains(id) || std::ssize(streams_) < fleet_->max_streams) {
      add(id);
    }
  }
  for (auto entry = streams_.begin(); entry != streams_.end();) {
    if (tend(entry->first, entry->second)) {
      ++entry;
    } else {
      const std::scoped_lock lock(mutex_);
      entry = streams_.erase(entry);
    }
  }
  gate_.set_full(std::ssize(streams_) >= fleet_->max_streams);
}

void Gateway::reload(Fleet fleet) {
  if (fleet.listen != fleet_->listen || fleet.metrics != fleet_->metrics) {
    throw SettingError(
        "listen and metrics cannot change while it runs: undo that, or start it again");
  }
  fleet_ = std::make_shared<Fleet>(std::move(fleet));
  gate_.set_fleet(fleet_);
  for (auto& [id, stream] : streams_) {
    if (stream.bridge && stream.bridge->settings() != settings_for(id)) {
      stream.console.say("its settings have changed");
      end(stream);
    }
  }
  add_named_streams();
}

std::string Gateway::metrics() const {
  std::vector<bridge::Reading> links;
  std::vector<bridge::OutputReading> outputs;
  const std::scoped_lock lock(mutex_);
  for (const auto& [id, stream] : streams_) {
    if (stream.bridge) {
      std::ranges::move(stream.bridge->read_links(), std::back_inserter(links));
      std::ranges::move(stream.bridge->read_outputs(), std::back_inserter(outputs));
    }
  }
  return to_metrics(links, outputs);
}

std::optional<bridge::Bridge::Settings> Gateway::settings_for(const std::string& id) const {
  const StreamRule* rule = fleet_->find(id);
  if (rule == nullptr) {
    return std::nullopt;
  }
  return bridge::Bridge::Settings{.in = fleet_->input_for(*rule, id),
                                  .outs = fleet_->outputs_for(*rule, id),
                                  .segment = std::chrono::seconds(rule->segment),
                                  .relays_return = rule->relays_return,
                                  .is_served = true};
}

void Gateway::add_named_streams() {
  for (const StreamRule& rule : fleet_->rules) {
    if (!rule.is_pattern()) {
      add(rule.id);
    }
  }
}

void Gateway::add(const std::string& id) {
  const std::scoped_lock lock(mutex_);
  streams_.try_emplace(id, console_, id).first->second.needed_at = udp::steady_now();
}

bool Gateway::tend(const std::string& id, Stream& stream) {
  const Time now = udp::steady_now();
  stream.needed_at = stream.bridge && stream.bridge->has_sender() ? now : stream.needed_at;
  const auto is_wanted = [&] {
    const StreamRule* rule = fleet_->find(id);
    return rule != nullptr && (!rule->is_pattern() || now - stream.needed_at < kStreamLife);
  };
  if (stream.bridge && !stream.bridge->is_running()) {
    stream.next_start = now + kRestartWait;
    end(stream);
  } else if (stream.bridge && now - stream.needed_at >= kStreamLife && !is_wanted()) {
    stream.console.say("it has ended, since its sender is gone");
    end(stream);
  }
  if (stream.bridge ||
      (stream.ending.valid() && stream.ending.wait_for(0s) != std::future_status::ready)) {
    return true;
  }
  const bool wanted = is_wanted();
  if (wanted && now >= stream.next_start) {
    start(id, stream);
  }
  return wanted;
}

void Gateway::start(const std::string& id, Stream& stream) {
  try {
    auto bridge = std::make_unique<bridge::Bridge>(settings_for(id).value(), stream.console);
    const std::scoped_lock lock(mutex_);
    stream.bridge = std::move(bridge);
  } catch (const std::exception& error) {
    stream.console.warn(error.what());
    stream.next_start = udp::steady_now() + kRestartWait;
  }
}

// On a thread of its own, since a disk or a server may be slow.
void Gateway::end(Stream& stream) {
  const std::scoped_lock lock(mutex_);
  if (!stream.bridge) {
    return;
  }
  stream.ending = std::async(
      std::launch::async, [&console = stream.console, held = std::move(stream.bridge)]() mutable {
        const std::unique_ptr<bridge::Bridge> bridge = std::move(held);
        try {
          bridge->finish();
        } catch (const std::exception& error) {
          console.warn(error.what());
        }
      });
}

}  // namespace triage::serve
