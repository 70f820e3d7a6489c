using System.CommandLine;
using System.Runtime.Intrinsics.X86;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Generation;
using Spectre.Console;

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

    private readonly Option<bool> _bf16 = new("--bf16-activations")
    {
        Description = "Round activations to BF16: quicker on a CPU with AVX512_BF16. Weights stay exact.",
    };

    /// <param name="command">The command to add the options to.</param>
    /// <param name="exactOnly">Whether the command checks results bit for bit, and so cannot round.</param>
    public SessionArguments(Command command, bool exactOnly = false)
    {
        command.Add(_device);
        command.Add(_threads);
        if (!exactOnly)
        {
            command.Add(_bf16);
        }
    }

    // .NET has no class for this extension.
    private static bool HasBFloat16DotProduct => Avx512BW.IsSupported && (X86Base.CpuId(7, 1).Eax & (1 << 5)) != 0;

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
        return arguments.GetValue(_bf16) ? WithBFloat16Activations(settings) : settings;
    }

    private static SessionSettings WithBFloat16Activations(SessionSettings settings)
    {
        if (settings.Device != Device.Cpu)
        {
            throw new CommandException("--bf16-activations is for the CPU. Leave it out on CUDA.", ExitCode.Usage);
        }

        // The library says so too, but in ONNX Runtime's log, which the command keeps quiet.
        if (!HasBFloat16DotProduct)
        {
            Terminal.Error.MarkupLine("[yellow]Warning:[/] This CPU lacks AVX512_BF16, so activations stay FP32.");
        }

        return settings with { Entries = new Dictionary<string, string> { ["ortzipserv.cpu_activations"] = "bf16" } };
    }
}
