using System.CommandLine;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;

namespace OrtZipServ.Cli.Commands;

/// <summary>The options of every command that runs a model.</summary>
internal sealed class SessionArguments
{
    private readonly Option<Device> _device = new Option<Device>("--device")
    {
        Description = "Where to run. [default: cpu]",
    }.Choosing("cpu", "cuda");

    private readonly Option<int> _threads = new Option<int>("--threads")
    {
        Description = "CPU threads. [default: one a core]",
    }.Within(1, 1024);

    public SessionArguments(Command command)
    {
        command.Add(_device);
        command.Add(_threads);
    }

    /// <exception cref="NotSupportedException">The device cannot be used.</exception>
    public SessionSettings Read(ParseResult arguments, bool pluginProvider = false)
    {
        var settings = new SessionSettings
        {
            Device = arguments.GetValue(_device),
            Threads = arguments.GetValue(_threads),
            PluginProvider = pluginProvider,
        };
        if (pluginProvider && settings.Device != Device.Cpu)
        {
            throw new CommandException(
                "The plugin provider runs only on the CPU. For CUDA, use 'ortzip compress' first.", ExitCode.Usage);
        }

        settings.CheckDevice();
        return settings;
    }
}
