#include <CLI/CLI.hpp>
#include <future>
#include <iostream>
#include <nlohmann/json.hpp>

#include "net/serving_end.hpp"
#include "tools/commands.hpp"
#include "tools/support/choices.hpp"

namespace triage::tools {
namespace {

using namespace std::chrono_literals;

struct ServerOptions {
  std::string stream;
  std::string listen;
  transport::ServerSettings settings;
  int cache = static_cast<int>(settings.cache.count());
  std::string arq = "auto";
  std::string interface;
  std::string passphrase;
  double stats_interval = 10;
};

void print_stats(const udp::ServingEnd& end) {
  const transport::ServerStats stats = end.stats();
  const nlohmann::ordered_json line = {
      {"version", 1},
      {"receivers", stats.receivers},
      {"media-packets", stats.media_packets},
      {"feedback-packets", stats.feedback_packets},
      {"requests", stats.answers.nacks},
      {"late-requests", stats.answers.late_nacks},
      {"refused-requests", stats.answers.refused_nacks},
      {"resent-packets", stats.answers.retransmitted_packets},
      {"requested-parity-packets", stats.answers.parity_packets},
      {"sent-bytes", stats.sent_bytes.count()},
      {"turned-away", stats.turned_away},
      {"unproven-feedback", stats.unproven_feedback},
      {"dropped-packets", stats.stale_feedback + stats.foreign_packets},
      {"unauthenticated-packets", end.unauthenticated()},
  };
  std::cout << line.dump() << std::endl;
}

// The URI may be the one that the elements use. The names are not printed, since an & in a
// passphrase would make the rest of it look like one.
void take_query(const udp::Uri& uri, ServerOptions& options) {
  bool has_others = false;
  for (const auto& [name, value] : uri.query) {
    if (name == "passphrase") {
      options.passphrase = value;
    } else if (name == "multicast-iface") {
      options.interface = value;
    } else {
      has_others = true;
    }
  }
  if (has_others) {
    std::cerr << "gst-triage: only passphrase and multicast-iface count in the URI's query\n";
  }
}

void serve(ServerOptions options) {
  options.settings.cache = std::chrono::milliseconds(options.cache);
  options.settings.arq = parse_choice("--arq", options.arq, transport::arq_names());
  options.settings.validate();
  require_in_range("--stats-interval", options.stats_interval, 0.1, 86'400, "seconds");
  const udp::Uri uri = udp::parse_uri("the stream's URI", options.stream);
  take_query(uri, options);
  // The first failure of the server's threads is carried to this one.
  std::promise<void> failure;
  std::future<void> failed = failure.get_future();
  std::once_flag once;
  const auto guard = [&](const std::function<void()>& task) {
    try {
      task();
    } catch (const std::exception&) {
      std::call_once(once, [&] { failure.set_exception(std::current_exception()); });
    }
  };
  const udp::ServingEnd end(
      {uri,
       {options.interface},
       options.passphrase,
       guard,
       [](const std::string& text) { std::cerr << "gst-triage: " + text + '\n'; }},
      udp::parse_host_and_port("--listen", options.listen), options.settings);
  constexpr Duration kNap = 100ms;
  print_stats(end);
  while (!is_interrupted()) {
    for (Duration waited{}; waited < from_seconds(options.stats_interval) && !is_interrupted();
         waited += kNap) {
      if (failed.wait_for(kNap) == std::future_status::ready) {
        failed.get();
      }
    }
    print_stats(end);
  }
}

}  // namespace

void add_repair_server(CLI::App& app) {
  const auto options = std::make_shared<ServerOptions>();
  transport::ServerSettings& settings = options->settings;
  CLI::App* command = app.add_subcommand(
      "repair-server", "Join a multicast stream, and answer its receivers' NACKs by unicast");
  command->add_option("stream", options->stream, "triage://[SOURCE@]GROUP:PORT")->required();
  command->add_option("--listen", options->listen, "[HOST]:PORT, where receivers ask")->required();
  command->add_option("--cache", options->cache, "Milliseconds of the stream to keep");
  command->add_option("--receiver-budget", settings.receiver_percent,
                      "Percent of the stream's rate that each receiver may get");
  command->add_option("--total-budget", settings.total_kbit_per_second, "kbit/s for all receivers");
  command->add_option("--max-receivers", settings.most_receivers, "Others are turned away");
  command->add_option("--arq", options->arq, list_names(transport::arq_names()));
  command->add_option("--coarse-size", settings.coarse_percent,
                      "Percent of a slice's size that a coarse answer takes");
  command->add_option("--multicast-iface", options->interface,
                      "The network interface for the group");
  command->add_option("--passphrase", options->passphrase, "That of the stream")
      ->envname("TRIAGE_PASSPHRASE");
  command->add_option("--stats-interval", options->stats_interval,
                      "Seconds between the lines of JSON that it prints");
  command->callback([options] { serve(*options); });
}

}  // namespace triage::tools
