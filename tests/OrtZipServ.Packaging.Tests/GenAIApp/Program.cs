// Compresses a checkpoint, then continues a prompt on stock GenAI: with the result, and with the model that the app
// was published with.
using Microsoft.ML.OnnxRuntimeGenAI;
using OrtZipServ.Checkpoints;

(string checkpoint, string compressed) = (args[0], args[1]);
CheckpointCompressor.Compress(checkpoint, compressed);
Console.WriteLine($"{CheckpointCompressor.Verify(checkpoint, compressed).Differences.Count} differ");

using var runtime = new OgaHandle();
foreach (string folder in new[] { compressed, Path.Join(AppContext.BaseDirectory, "model") })
{
    using var model = new Model(folder);
    using var parameters = new GeneratorParams(model);
    using var generator = new Generator(model, parameters);
    generator.AppendTokens([5]);
    for (int step = 0; step < 3; step++)
    {
        generator.GenerateNextToken();
    }

    Console.WriteLine(string.Join(' ', generator.GetSequence(0).ToArray()));
}
