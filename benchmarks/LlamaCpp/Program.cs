// llama.cpp in BF16 against OrtZipServ, both made from one checkpoint, in turn in one process.
using OrtZipServ.Benchmarks;
using OrtZipServ.Checkpoints;
using OrtZipServ.Generation;

const int Rounds = 7, DecodePrompt = 16, DecodedTokens = 48, PrefillTokens = 128, DriftTokens = 256;

if (args is not [string checkpoint, .. string[] others] || !args.All(Directory.Exists))
{
    Console.Error.WriteLine("Usage: dotnet run -c Release --project benchmarks/LlamaCpp -- CHECKPOINT [MODEL...]");
    Console.Error.WriteLine("CHECKPOINT is the folder of a BF16 Llama. Each MODEL is an ONNX folder to time as well.");
    return 2;
}

var exact = new SessionSettings { Threads = Environment.ProcessorCount };
SessionSettings rounding = exact with
{
    Entries = new Dictionary<string, string> { ["ortzipserv.cpu_activations"] = "bf16" },
};
DirectoryInfo scratch = Directory.CreateTempSubdirectory("ortzip-llama-");
List<IDisposable> models = [];
try
{
    string gguf = Path.Combine(scratch.FullName, "model.gguf");
    LlamaGguf.Write(checkpoint, gguf);
    var llama = new LlamaCppModel(gguf, exact.Threads);
    models.Add(llama);
    string ours = Compress("ours", allLogits: false), allLogits = Compress("all", allLogits: true);

    // A text of the model's own making, so that no tokenizer is needed.
    LanguageModel model = Open(ours, exact);
    GenerationOptions sampling = new() { MaxTokens = DriftTokens, IgnoreEndTokens = true, Temperature = 1, Seed = 1 };
    int[] text = [.. model.Generate([[1]], sampling).Completions[0].Tokens];
    float[][] reference = LogitDrift.Logits(allLogits, exact, text);
    Console.WriteLine("Logits against OrtZipServ's default:");
    Console.WriteLine($"  llama.cpp: {LogitDrift.Describe(reference, llama.Logits(text))}");
    float[][] rounded = LogitDrift.Logits(allLogits, rounding, text);
    Console.WriteLine($"  BF16 activations: {LogitDrift.Describe(reference, rounded)}");

    Compare(text,
    [
        ("llama.cpp, BF16", llama.Generate),
        ("OrtZipServ", Timed(model)),
        ("OrtZipServ, BF16 activations", Timed(Open(ours, rounding))),
        .. others.Select(folder => (folder, Timed(Open(folder, exact)))),
    ]);
    return 0;
}
catch (Exception error) when (error is InvalidDataException or IOException or OrtZipServ.Rewrite.ModelException)
{
    Console.Error.WriteLine(error.Message);
    return 1;
}
finally
{
    models.ForEach(model => model.Dispose());
    scratch.Delete(recursive: true);
}

string Compress(string name, bool allLogits)
{
    string folder = Path.Combine(scratch.FullName, name);
    CheckpointCompressor.Compress(checkpoint, folder, new CheckpointOptions { AllLogits = allLogits });
    return folder;
}

LanguageModel Open(string folder, SessionSettings settings)
{
    var model = new LanguageModel(ModelFiles.Locate(folder), settings);
    models.Add(model);
    return model;
}

static Func<int[], int, Timing> Timed(LanguageModel model) => (prompt, count) =>
{
    GenerationResult result = model.Generate([prompt], new() { MaxTokens = count, IgnoreEndTokens = true });
    return new Timing(result.Prefill.TokensPerSecond, result.Decode.TokensPerSecond);
};

static void Compare(int[] text, (string Name, Func<int[], int, Timing> Generate)[] sides)
{
    Timing Measure(Func<int[], int, Timing> generate)
    {
        // The other side's threads spin for a while before they sleep.
        Thread.Sleep(200);
        double decode = generate(text[..DecodePrompt], DecodedTokens).Decode;
        return new Timing(generate(text[..PrefillTokens], 1).Prefill, decode);
    }

    // The first round warms up.
    Timing[][] rounds =
        [.. Enumerable.Range(0, Rounds + 1).Select(_ => Array.ConvertAll(sides, side => Measure(side.Generate)))];
    double Median(Func<Timing[], double> figure) => rounds.Skip(1).Select(figure).Order().ElementAt(Rounds / 2);

    Console.WriteLine($"Tokens/s and the ratio to llama.cpp, medians of {Rounds} rounds:");
    foreach ((int i, string name) in sides.Select(side => side.Name).Index())
    {
        string Figure(Func<Timing, double> speed) =>
            $"{Median(round => speed(round[i])),7:F1} {Median(round => speed(round[i]) / speed(round[0])):F2}x";

        Console.WriteLine($"  decode {Figure(t => t.Decode)}   prefill {Figure(t => t.Prefill)}   {name}");
    }
}
