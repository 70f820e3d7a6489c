using System.CommandLine;
using OrtZipServ.Checkpoints;
using OrtZipServ.Cli.Frame;
using OrtZipServ.Cli.Printing;
using OrtZipServ.Generation;
using OrtZipServ.Measuring;
using OrtZipServ.Measuring.Layers;
using OrtZipServ.Measuring.Models;
using OrtZipServ.Measuring.Synthetic;

namespace OrtZipServ.Cli.Commands;

internal sealed class BenchCommand : ToolCommand
{
    private const int PromptLength = 16;
    private const int DecodedTokens = 48;

    private static readonly string[] FamilyNames = [.. LlamaShape.Families.Select(family => family.Name)];
    private static readonly string[] LayerNames = [.. LlamaShape.LayerNames, ExpertLayer.Name];

    private readonly Argument<string?> _model = new("MODEL")
    {
        Description = $"The model: {CheckpointArguments.Forms}. Without it, single layers are timed.",
        Arity = ArgumentArity.ZeroOrOne,
    };

    private readonly Option<int[]> _tokens = OptionRules.List<int>(
        "--tokens",
        "Token counts; for a whole model, prompt lengths. [default: 1,4,8,32,512, or 128]",
        "numbers from 1 to 16384",
        text => int.TryParse(text, out int count) && count is >= 1 and <= 16384 ? count : null);

    private readonly Option<LlamaShape[]> _families = OptionRules.List<LlamaShape>(
        "--families",
        $"Whose layers to time: {string.Join(", ", FamilyNames)}. [default: llama-3.2-1b,llama-3.1-8b]",
        string.Join(", ", FamilyNames),
        LlamaShape.Find);

    private readonly Option<string[]> _layers = OptionRules.List<string>(
        "--layers",
        $"Which layers: {string.Join(", ", LayerNames)} (those of Qwen3-30B-A3B), "
        + "or a shape such as 4096x1024 (rows x depth).",
        $"{string.Join(", ", LayerNames)} or shapes from 64x64 up",
        text => LayerNames.Contains(text) || LayerShape.Parse(text) is not null ? text : null);

    private readonly Option<string?> _synthetic = new Option<string?>("--synthetic")
    {
        Description = "Time a whole Llama-style model of a family's dimensions, with Gaussian weights.",
    }.Choosing(FamilyNames);

    private readonly Option<string?> _path = new Option<string?>("--path")
    {
        Description = "Force a path of ZipMatMul. [default: auto]",
    }.Choosing("auto", "fused", "decoupled");

    private readonly Option<string?> _isa = new Option<string?>("--cpu-isa")
    {
        Description = "Force an instruction set. [default: auto]",
    }.Choosing("auto", "portable", "avx2", "avx512", "neon");

    private readonly Option<int> _rounds = new Option<int>("--rounds")
    {
        Description = "Timed rounds for each side. Quick layers get up to ten times as many.",
        DefaultValueFactory = _ => 3,
    }.Within(1, 10_000);

    private readonly Option<int?> _workingSet = new Option<int?>("--working-set")
    {
        Description = "Megabytes of compressed weights for each layer. [default: ten times the last-level cache]",
    }.Within(1);

    private readonly SessionArguments _session;
    private readonly CheckpointArguments _checkpoint;

    public BenchCommand()
        : base(
            "bench",
            "Time compressed weights against ONNX Runtime's own MatMul.",
            "ortzip bench --tokens 1,8",
            "ortzip bench --families qwen2.5-7b --layers gate_up,down --path fused --json",
            "ortzip bench --layers experts --tokens 1,8,128,512",
            "ortzip bench llama",
            "ortzip bench --synthetic llama-3.2-1b")
    {
        _synthetic.HelpName = "family";
        Add(_model);
        Array.ForEach<Option>([_tokens, _families, _layers, _synthetic, _path, _isa, _rounds, _workingSet], Add);
        _session = new SessionArguments(this);
        _checkpoint = new CheckpointArguments(this);
    }

    public override ExitCode Run(ParseResult arguments, CancellationToken cancellation)
    {
        bool[] modes =
        [
            arguments.GetValue(_model) is not null,
            arguments.GetValue(_synthetic) is not null,
            new Option[] { _families, _layers, _workingSet }.Any(option => arguments.GetResult(option) is not null),
        ];
        if (modes.Count(chosen => chosen) > 1)
        {
            throw new CommandException(
                "Give a MODEL, or --synthetic, or the options for layers (--families, --layers, --working-set).",
                ExitCode.Usage);
        }

        SessionSettings settings = _session.Read(arguments);
        settings = settings with
        {
            // A result must say how many threads it had, and ONNX Runtime does not tell its own choice.
            Threads = settings.Threads > 0 ? settings.Threads : Environment.ProcessorCount,
            Entries = new Dictionary<string, string>(settings.Entries)
            {
                ["ortzipserv.path"] = arguments.GetValue(_path)?.ToLowerInvariant() ?? "auto",
                ["ortzipserv.cpu_isa"] = arguments.GetValue(_isa)?.ToLowerInvariant() ?? "auto",
            },
        };
        var machine = Machine.Measure(settings);
        Action<ParseResult, SessionSettings, Machine, CancellationToken> run =
            modes[0] || modes[1] ? RunModel : RunLayers;
        run(arguments, settings, machine, cancellation);
        return ExitCode.Success;
    }

    private static T[] Or<T>(T[]? given, params T[] defaults) => given is { Length: > 0 } ? given : defaults;

    private void RunLayers(
        ParseResult arguments, SessionSettings settings, Machine machine, CancellationToken cancellation)
    {
        string[] names = Or(arguments.GetValue(_layers), LlamaShape.LayerNames);
        long? givenSet = arguments.GetValue(_workingSet) * 1_000_000L;
        LayerShape[] layers =
        [
            .. Or(arguments.GetValue(_families), LlamaShape.Find("llama-3.2-1b")!, LlamaShape.Find("llama-3.1-8b")!)
                .SelectMany(family => family.Layers)
                .Where(layer => names.Contains(layer.Layer)),
            .. names.Select(LayerShape.Parse).OfType<LayerShape>(),
            .. names.Where(name => name == ExpertLayer.Name).Select(_ => ExpertLayer.Filling(givenSet)),
        ];
        long workingSet = givenSet ?? machine.UncachedBytes;
        List<LayerResult> results = ProgressBar.Measure(settings, bench =>
            new LayerBenchmark(bench, machine, workingSet, arguments.GetValue(_rounds))
                .Run(layers, Or(arguments.GetValue(_tokens), 1, 4, 8, 32, 512)), cancellation);

        (string type, string library) = settings.Device == Device.Cuda ? ("BF16", "cuBLAS") : ("FP32", "MLAS");
        string peer = $"ONNX Runtime's {type} " + string.Join(
            " and ", layers.Select(layer => layer is ExpertLayer ? "MoE" : $"MatMul ({library})").Distinct());
        if (WantsJson(arguments))
        {
            JsonOutput.Print(
                new { Machine = machine, Peer = peer, Results = results, Summary = SpeedupSummary.Of(results) });
            return;
        }

        BenchPrinter.Print(machine);
        BenchPrinter.Print(results, peer);
    }

    private void RunModel(
        ParseResult arguments, SessionSettings settings, Machine machine, CancellationToken cancellation)
    {
        CheckpointOptions? checkpoint = _checkpoint.Read(arguments, arguments.GetValue(_model));
        (ModelBenchmark result, string? note) = ProgressBar.Measure(settings, bench =>
        {
            ModelPair pair = arguments.GetValue(_model) is { } path
                ? ModelPair.Prepare(path, checkpoint, bench)
                : ModelPair.Synthesize(LlamaShape.Find(arguments.GetRequiredValue(_synthetic)!)!, bench);
            int[] lengths = Or(arguments.GetValue(_tokens), 128);
            var trial = new Trial(
                pair.Original.Files, settings, pair.ArbitraryPrompt(PromptLength), DecodedTokens, lengths);
            return (ModelBenchmark.Run(pair, trial, arguments.GetValue(_rounds), bench), pair.Note);
        }, cancellation);

        if (WantsJson(arguments))
        {
            JsonOutput.Print(
                new { machine, result.Original, result.Compressed, result.Results, result.TokensAgree, note });
            return;
        }

        BenchPrinter.Print(machine);
        BenchPrinter.Print(result, note);
    }
}
